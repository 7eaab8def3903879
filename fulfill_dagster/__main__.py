import sys

from fulfill_dagster.cli.main import main

sys.exit(main())
