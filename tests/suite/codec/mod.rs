mod hostile;
mod multipart;
mod peers;
mod reference;
mod vectors;
mod versus_rasn;
