"""The figures of Quartullo, Garulli and Leomanni (2026), computed beside the published ones."""
