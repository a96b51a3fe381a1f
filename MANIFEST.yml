title: gr-uwb-ranging
version: 0.1.0
brief: IEEE 802.15.4a/4z UWB ranging and positioning
tags:
  - sdr
  - uwb
  - IEEE 802.15.4
  - ranging
  - positioning
author:
  - The gr-uwb-ranging contributors
copyright_owner:
  - The gr-uwb-ranging contributors
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
repo:
website:
description: |-
  Measures distance by the time of flight of IEEE 802.15.4a/4z HRP UWB frames, and turns ranges
  into positions. One chain of blocks serves a simulated channel, a recording and a radio.
file_format: 1
