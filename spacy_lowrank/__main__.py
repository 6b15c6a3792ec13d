import sys

from spacy_lowrank._cli import main

if __name__ == "__main__":
    sys.exit(main())
