# For the CmdStan engine: CmdStan, with the compiler that it needs. docs/engines.md has the steps.
name: okstan
channels:
  - conda-forge
  - nodefaults
dependencies:
  - cmdstan>=2.37
  - pip
  - python>=3.11,<3.14
