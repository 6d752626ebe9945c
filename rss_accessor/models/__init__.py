"""The fitted Cox, Fine–Gray and accelerated failure time models that users hold."""
