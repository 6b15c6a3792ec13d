"""A pipeline applied to files, in this process or on Dask."""
