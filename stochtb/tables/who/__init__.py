"""WHO's files of TB estimates."""
