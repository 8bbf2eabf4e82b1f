"""The compiled event loop, over plain arrays. The single env, the vector env and roll-outs all call it."""
