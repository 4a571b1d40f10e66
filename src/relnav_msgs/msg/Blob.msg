# The centroid of a bright spot, in pixels: u to the right and v down.

float64 u
float64 v
