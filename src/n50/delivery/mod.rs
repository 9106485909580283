//! Delivery: order, retries, redelivery and the Response. Time is an argument, and actions are returned.
