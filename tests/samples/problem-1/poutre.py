def mass(x):
    return x["width"] * x["portée"] + x["ribs"] + x["damping"]


def too_thin(x):
    return 0.5 - x["width"]
