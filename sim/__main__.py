"""`python -m sim` is the `crsim` command."""

from sim.cli import main

raise SystemExit(main())
