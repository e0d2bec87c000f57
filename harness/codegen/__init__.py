"""Exporting a controller as a folder of C. Scripts call `harness.export_c`."""
