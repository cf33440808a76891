"""Where fits run: in this process, on Ray, and on Ray Tune. No other package imports Ray."""
