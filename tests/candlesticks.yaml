- name: minutes within a day
  parameters: tenant=acme&symbol=ORBT&start=2026-01-05 09:00:00&end=2026-01-05 12:00:00
  expected_result: |
    {"time":"2026-01-05 09:14:00","open":119.94,"high":119.94,"low":119.94,"close":119.94,"volume":40}
    {"time":"2026-01-05 09:28:00","open":120.65,"high":120.65,"low":120.65,"close":120.65,"volume":45}
    {"time":"2026-01-05 09:30:00","open":121.26,"high":121.26,"low":121.26,"close":121.26,"volume":35}
    {"time":"2026-01-05 10:32:00","open":121.3,"high":121.3,"low":121.3,"close":121.3,"volume":35}

- name: days from the daily roll-up
  parameters: tenant=acme&symbol=ORBT&start=2025-12-01 00:00:00&end=2026-01-08 00:00:00
  expected_result: |
    {"time":"2026-01-05 00:00:00","open":119.94,"high":122.73,"low":119.94,"close":121.31,"volume":970}
    {"time":"2026-01-06 00:00:00","open":121.11,"high":123.91,"low":120.19,"close":121.58,"volume":1740}
    {"time":"2026-01-07 00:00:00","open":121.62,"high":122.46,"low":118.34,"close":120.92,"volume":1420}
