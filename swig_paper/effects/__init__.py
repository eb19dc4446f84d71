"""What a real or a future event has beyond the paper, in forms that plug into `core`.

`event` holds all of it. Calibration error, the Earth's rotation and the arms' length change the
`response`, and any other prior changes the `coordinates`.
"""
