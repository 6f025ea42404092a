"""Zemax sequential files (.zmx), as the data of a native lens file. Start at `reader.read`."""
