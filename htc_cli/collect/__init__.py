"""One pass over a source becomes samples: on threads, or on Dask."""
