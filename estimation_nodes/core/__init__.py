"""Records, geometry, frames, parameters and plugins: what every other part builds on."""
