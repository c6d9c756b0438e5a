"""What corrects the filter from behind: loop closures and the smoother."""
