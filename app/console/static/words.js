// What things are called on each side of a market.

const WORDS = {
  sell: {
    buyer: "buyer",
    Buyer: "Buyer",
    Cost: "Cost",
    Stock: "Stock",
    revenue: "revenue",
    Revenue: "Revenue",
    net: "After costs",
    earns: "a sale earns, after costs",
    Demand: "Demand",
  },
  buy: {
    buyer: "supplier",
    Buyer: "Supplier",
    Cost: "Worth",
    Stock: "Units",
    revenue: "savings",
    Revenue: "Savings",
    net: "Savings",
    earns: "a purchase saves against its worth",
    Demand: "Supply",
  },
};

export const wordsFor = ({ side }) => WORDS[side ?? "sell"];
