backend: dask
address: null  # the scheduler, as tcp://HOST:PORT
timeout: 10  # seconds to wait for it
