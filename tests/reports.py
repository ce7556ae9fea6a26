"""Reports that are made up, for what reads them."""


def report_of_turns(turns_by_name):
    return {
        "sources": [{"file": index, "file_name": name} for index, name in enumerate(turns_by_name)],
        "tracks": [
            {"name": name, "turns": [{"start_seconds": start, "end_seconds": end} for start, end in turns]}
            for name, turns in turns_by_name.items()
        ],
    }
