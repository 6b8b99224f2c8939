# A modem on a serial port: sslab run --config lab.yaml --device examples/at/device.yaml
# docs/guides/at.md lists the commands that it gets.
name: modem
subscriber: alice            # with the keys of the modem's test SIM

ics:                         # its test commands narrow this further
  isdn: false
  oip: false                 # TS 27.007 defines +CLIP, +CLIR and +COLP as local settings.
  oir: false                 # Remove these lines if your modem takes them to the network.
  tip: false

ixit:
  timeout: 60                # registering afresh takes a real modem a while
  target_uri: "tel:+15550199"

control:
  at: /dev/ttyUSB0           # or HOST:PORT
  baud: 115200
  # barring_password: "0000"
