"""Where each piece of a recording belongs, to about 10 ms, from patterns of onsets."""
