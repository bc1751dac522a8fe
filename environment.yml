# conda env create -f environment.yml
name: streamgaps
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - astropy>=6.1
  - bokeh>=3.4
  - cloudpickle>=3
  - matplotlib-base>=3.9
  - openpyxl>=3.1
  - pyarrow>=16
  - cryptography>=42
  - dask>=2025.1
  - dask-jobqueue>=0.9
  - distributed>=2025.1
  - h5py>=3.11
  - jinja2>=3.1
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2
  - psutil>=5.9
  - pydantic>=2.8
  - rich>=13.7
  - scipy>=1.13
  - xarray>=2025.7.1
  - zarr>=3.1.6
  - pip
  - pip:
      - colossus>=1.3.10 # conda-forge has none
      - .
