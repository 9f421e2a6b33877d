name: dask
address: null  # a running scheduler; null starts a local cluster on loopback
patience: 120  # seconds to wait while there is no worker
