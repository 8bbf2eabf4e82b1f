"""What must be set before NumPy loads."""

import os

# Stored runs of agents repeat only with OpenBLAS's AVX2 matrix product. The one for AVX-512 rounds differently.
os.environ["OPENBLAS_CORETYPE"] = "Haswell"
