#include "call.h"

namespace latentia {

extern const Binding tridiagonalBindings[] = {{}};

}  // namespace latentia
