# A person works the device. docs/start/phone-by-hand.md shows how, with phone.sh as the phone.
name: by-hand
subscriber: alice

ics:
  gsm: false
  ims_registration: false  # the stand-in does not register; a real phone does

ixit:
  target_uri: "tel:+15550199"  # the number that you are asked to forward calls to
  silence: 1               # seconds without a request after which the phone counts as done

control:
  operator: terminal
