# Four seats are left, and there is time to call ten people.
name: Last seats at a workshop
currency: EUR
distributions:
  company: {type: lognormal, mu: 6.2, sigma: 0.4}
  freelancer:
    type: demand
    prices: [200, 300, 450]
    acceptance: [0.7, 0.4, 0.1]
agents:
  - {id: company, count: 4, cost: 60, distribution: company}
  - {id: freelancer, count: 8, cost: 60, distribution: freelancer}
prices: {min: 200, max: 900, step: 25}
constraints:
  - {type: uniform, capacity: 4}
offer_constraints:
  - {type: uniform, capacity: 10}
