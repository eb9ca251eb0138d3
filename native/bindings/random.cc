#include "call.h"

namespace latentia {

extern const Binding randomBindings[] = {{}};

}  // namespace latentia
