"""The study of Seiringer, Altendorfer and Uzsoy (arXiv 2503.01862), run again."""
