import sys

from sim_line.cli.main import main

sys.exit(main())
