# conda env create -f environment.yml, from the root of a clone
name: resurvey
channels:
  - conda-forge
dependencies:
  - python=3.11
  - quarto
  - pip
  - pip:
      - --constraint requirements.txt
      - --editable .
