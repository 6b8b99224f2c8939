name: script
subscriber: bob
ics: {gsm: false, ims_registration: false}
ixit: {target_uri: "sip:+15550199@release.test", timeout: 30, silence: 1, indication: "(?i)done"}
control:
  command: [./control.py, bob-secret]
  capabilities: true
