# conda env create -f environment.yml && conda activate selinf
name: selinf
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
