export interface CommonFlags {
  cluster?: string;
  database?: string;
  output: 'text' | 'json';
}
