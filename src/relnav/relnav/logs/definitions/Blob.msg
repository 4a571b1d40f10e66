float64 u
float64 v
