import sys

from fulfill_dagster.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
