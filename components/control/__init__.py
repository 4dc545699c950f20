"""The controllers at a point: what each is doing, and the gain round its loop."""
