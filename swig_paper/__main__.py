"""`python -m swig_paper` is `swig-paper`."""

from swig_paper.cli.main import main

raise SystemExit(main())
