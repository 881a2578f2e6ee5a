// The compiler is told that this data has no known type, so that it does not infer one from a megabyte of JSON.
declare module 'caniemail/caniemail.json' {
  const data: unknown;
  export default data;
}
