"""A proximal Newton path, which asks a family only for its deviance, gradient and information."""
