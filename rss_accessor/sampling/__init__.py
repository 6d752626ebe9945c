"""Choosing whom to follow: drawing, enrolling, risk scores and the field sheet."""
