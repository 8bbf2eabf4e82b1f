"""What must be set before NumPy loads."""

import os

# The stored runs of agents repeat only with the matrix product that they were made with: AVX-512's rounds otherwise.
os.environ["OPENBLAS_CORETYPE"] = "Haswell"
