// Node's own start, with an ES module to load.
export {};
