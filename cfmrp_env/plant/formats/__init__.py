"""File formats: from CSV files, workbooks and YAML to tables of cells, and back."""
