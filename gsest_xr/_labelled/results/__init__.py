"""What a fit holds, its saved format, and the checks on reading one back."""
