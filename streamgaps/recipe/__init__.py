"""A recipe puts together the settings that each part below declares for itself."""
