"""What any program needs: errors, checks, files, threads, and the aliases of moved modules."""
