#include "call.h"

namespace latentia {

extern const Binding toeplitzBindings[] = {{}};

}  // namespace latentia
