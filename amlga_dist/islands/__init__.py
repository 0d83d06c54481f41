"""Islands, the coordinator and the scheduler of epochs, as plain objects. The Ray actors are shells around them."""
