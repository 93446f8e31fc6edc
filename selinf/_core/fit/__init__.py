"""Step 2: models are fitted to the frame, and the noise is measured."""
