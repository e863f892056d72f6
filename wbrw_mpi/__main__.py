"""``python -m wbrw_mpi`` is the ``wbrw`` command."""

from wbrw_mpi.cli.main import main

raise SystemExit(main())
