"""The entry point of `python -m harness`."""

from harness.commands.run import main

if __name__ == "__main__":
    raise SystemExit(main())
