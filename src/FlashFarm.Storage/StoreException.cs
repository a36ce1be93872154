namespace FlashFarm.Storage;

internal abstract class StoreException(string message, Exception? cause = null) : Exception(message, cause);

/// <summary>The store is away or full. The failed write may or may not have been stored; trying again is safe.</summary>
internal class StoreUnavailableException(string message, Exception? cause = null) : StoreException(message, cause);

/// <summary>The store has lost writes that it had taken. It takes no commit until everything has been rewritten.</summary>
internal sealed class StoreBehindException(string message) : StoreUnavailableException(message);

/// <summary>Redis has no memory for a write, which was not stored.</summary>
internal sealed class StoreFullException(string message, Exception cause) : StoreUnavailableException(message, cause);

/// <summary>The stored data cannot be used, and trying again will not help.</summary>
internal sealed class StoredDataException(string message) : StoreException(message)
{
    public static StoredDataException Superseded() => new("The store refused a write: the chip has moved on or is gone.");

    public static StoredDataException WentBack(Store store) =>
        new($"{store.Name} went back and lost its last writes, and the instance that had them is gone.");
}
