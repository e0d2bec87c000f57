"""Users' files: plants, lists of states and logs. docs/plant-files.md gives the formats."""
