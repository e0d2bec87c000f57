"""Users' files: plants, lists of states and logs. docs/file-formats.md gives the formats."""
