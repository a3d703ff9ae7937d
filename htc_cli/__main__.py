"""`python -m htc_cli`."""

from htc_cli.cli.main import main

if __name__ == "__main__":
    main()
