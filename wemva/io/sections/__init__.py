"""Models, images and gathers on a depth grid."""
