"""The problem: a model reduced to least squares of z on U, with the noise in z."""
