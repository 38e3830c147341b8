"""Wavelet bases and matrix compression."""
