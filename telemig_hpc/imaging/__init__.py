"""What the migrations share: the band, the image's extent, and the near surface."""
