export { Client } from "./client.js";
export { ServiceError } from "./transport.js";
