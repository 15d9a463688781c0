# Forty coats to clear in three weeks. Browsers thin out, and members come late.
name: Winter coats
currency: EUR
order: arrival
hold: false
prices: {min: 39, max: 199, step: 10}
agents:
  - id: browser
    arrivals: [500, 350, 200]
    distribution: {type: lognormal, mu: 3.6, sigma: 0.5}
    cost: 12
  - id: member
    arrivals: [20, 30, 70]
    distribution: {type: lognormal, mu: 4.4, sigma: 0.4}
    cost: 12
constraints:
  - {type: uniform, name: coats, capacity: 40}
