"""`python -m swig_paper` is `swig-paper`."""

from swig_paper._cli import main

raise SystemExit(main())
