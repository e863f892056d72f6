"""What is done with results: errors against a reference, figures, exports and studies."""
