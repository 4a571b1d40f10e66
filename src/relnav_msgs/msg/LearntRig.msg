# What a pair's filter has learnt of how one vehicle differs from the formation.

# frame_id is that vehicle's b.
std_msgs/Header header
LearntPart[] parts
# Below the diagonal, row by row, over all the parts' values in order. Empty: independent.
float32[] correlations
