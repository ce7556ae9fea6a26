"""Starting the API, alone or with a worker and a broker."""
