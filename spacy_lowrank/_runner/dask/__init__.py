"""Processing a corpus on several processes or machines. Needs the `dask` extra.

The client reads the inputs and cuts them into chunks, workers map a function over the chunks,
and the results come back in order. So a worker needs no access to the input or output files.
`inputs`, `cluster` and `shipping` serve any such function; `outputs` and `parsing` are for
`parse-corpus`.
"""

from importlib.util import find_spec

from spacy_lowrank._errors import LowrankError

if not all(map(find_spec, ("distributed", "fsspec"))):
    raise LowrankError("This command runs on Dask. Install it: pip install 'spacy-lowrank[dask]'")
